"""Our policy for real time. Its clock counts requests, so a quiet night ages nothing.

`features` describes each content, `learning` fits how those predict its next request, `valuation`
turns that into what holding it is worth, and `policy` keeps the most valuable contents.
"""
