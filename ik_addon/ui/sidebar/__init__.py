"""The panels of the sidebar's Animation tab, and the menus.

They only draw: all work is done by operators.
"""
