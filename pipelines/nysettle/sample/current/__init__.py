"""What the sample market gains under the current rulebook, so that it has a whole bill."""
