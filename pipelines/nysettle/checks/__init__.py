"""What a day needs, and the gate that it passes before it is published. Each check returns a finding."""
