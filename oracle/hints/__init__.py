"""Not trusted: whatever searches or solves. It makes certificates, and the checker judges them."""
