"""What is made from a finished surface."""
