"""A problem under the binomial solver: whole people, who move by chance."""
