"""Weight and momentum: flight, balance over a support, and parts that lag on a spring.

It prepares a reference for the clip solver.
"""
