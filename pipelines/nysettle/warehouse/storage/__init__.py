"""Where files are kept: in a folder, or under a prefix of an S3 bucket."""
