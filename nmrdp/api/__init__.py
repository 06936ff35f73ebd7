"""The functions that `nmrdp` exports: the thin top that joins the layers below."""
