"""The rules, as pure functions of frames: prices, then quantities, then charges."""
