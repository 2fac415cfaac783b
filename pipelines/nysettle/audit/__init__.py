"""Sets each day against the days before it, with Great Expectations. An audit never changes what is published."""
