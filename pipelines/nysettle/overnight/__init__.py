"""What the DAGs' tasks do. Each step can be run again, on any machine that has the warehouse."""
