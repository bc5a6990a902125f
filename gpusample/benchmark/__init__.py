"""Speed measurements beside other libraries, shared by `gpusample bench` and bench/."""
