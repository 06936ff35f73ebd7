"""The translations from an NMRDP to an MDP, and the expansion engine that they share."""
