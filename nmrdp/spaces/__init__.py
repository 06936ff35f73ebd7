"""The Dynamics seam: each kind of dynamics gives the successors of a batch of states."""
