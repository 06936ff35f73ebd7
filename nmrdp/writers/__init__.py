"""Problems, MDPs and policies to text, one format a file."""
