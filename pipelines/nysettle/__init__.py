"""An open settlement engine for New York's wholesale electricity market. The public Python API is `nysettle.api`."""
