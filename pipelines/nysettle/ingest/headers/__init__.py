"""From a sheet's header to its form: which table it holds, and what each of its columns is."""
