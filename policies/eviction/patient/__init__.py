"""Our policy for real time. Its clock counts requests, so a quiet night ages nothing.

`features` keeps a few numbers about each content, `learning` fits how they predict its next request,
`values` turns that into what holding it is worth, and `policy` keeps the most valuable contents.
"""
