"""Writers turn problems, MDPs and policies into text. Each format has a module of its own."""
