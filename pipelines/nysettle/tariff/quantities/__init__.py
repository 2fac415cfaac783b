"""What each position scheduled and did, moment by moment: the quantities that charges are made from."""
