"""The charges, as pure functions of frames. Rules return unrounded segments; `lines` sums and rounds them."""
