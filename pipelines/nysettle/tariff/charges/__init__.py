"""A file for each part of the bill. Every file here is loaded, so declaring a charge in one is all it takes."""
