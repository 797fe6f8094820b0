"""The laws that a right reading obeys, and the search for a reading that obeys them."""
