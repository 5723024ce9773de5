"""Fix Feet and Clean Up as whole jobs: finding contacts, turning them into goals, and judging the clip."""
