"""A party's end of the sealed channel, on which it holds handles and no state."""
