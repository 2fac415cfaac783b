"""Downloads NYISO's public files. It reads them only far enough to know that they are whole."""
