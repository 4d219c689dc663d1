"""The equations of a 3-D solid in compiled loops, which are many times as fast as those that FFCx writes."""
