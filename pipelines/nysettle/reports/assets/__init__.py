"""Each plant, load and trade by itself: what it earned or paid, at what price, and where it lost."""
