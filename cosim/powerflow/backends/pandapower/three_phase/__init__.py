"""pandapower nets in three phases, as its ``runpp_3ph`` models them."""
