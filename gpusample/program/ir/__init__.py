"""The intermediate representation: typed steps, the tape that records them, and the layout of Philox's counter."""
