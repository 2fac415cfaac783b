"""The remedy for an oversale (Attachment M 11): the buy-back, and how it is paid for."""
