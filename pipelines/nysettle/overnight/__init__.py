"""The jobs of `nysettle run` and the DAGs. Each step can be run again, on any machine that has the warehouse."""
