"""The fourth stage: which table a block holds, and the role of each of its columns."""
