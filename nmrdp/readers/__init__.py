"""Text to problems, MDPs and policies, one format a file."""
