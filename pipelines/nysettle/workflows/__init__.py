"""The jobs that change a warehouse. They join the pure parts to the storage, for the API, the commands and the DAGs."""
