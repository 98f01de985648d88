"""FIX: `messages` finds them in text, `reports` reads their fields, and `translator` makes events of them."""
