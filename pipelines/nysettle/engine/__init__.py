"""From a batch of days' inputs to its checked tables. It is pure: no paths, clock or printing."""
