"""Commitment and dispatch, by the procedure of OATT Attachment J. Start reading at `day_ahead.py`."""
