"""From paths to sheets of text cells: folders, archives, encodings and file formats. It knows no table."""
