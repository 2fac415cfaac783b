"""`invoice`: what a participant owes for a period under a label, and the true-up between two labels."""
