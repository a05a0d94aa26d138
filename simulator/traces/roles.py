"""What a column of a trace can mean. The keys of `workload.columns` are these roles.

To add a role, list it here. It then is found by its usual names, parsed by its kind (in
`rows/parsing.py`), and arrives in `Trace.columns`. The web roles are found by `rows/web_roles.py`,
and `rows/replies.py` parses them together.
"""

from typing import Literal, NamedTuple


class Role(NamedTuple):
    kind: Literal["id", "time", "whole", "size", "name", "web"]
    """How its cells are parsed."""
    usual_names: str = ""
    """Headers that suggest it, best first, without case, punctuation or a unit in brackets."""
    one_column: bool = False
    """Whether it cannot be put together from several columns."""


ROLES = {
    "time": Role(
        "time",
        "timestamp time ts datetime arrivaltime arrival relativeunix unixtime epoch clocktime "
        "timelocal timeiso8601 eventtime createdat timestampms timems tsms timestampus timeus "
        "timestampns timens timemin timeh times timesec timestamputc timeutc date starttime "
        "starttimestamp begintime accesstime optime starttimems starttimeus requesttimestamp "
        "requesttime seconds t",
    ),
    "slot": Role("whole", "slot timeslot requestslot", one_column=True),
    "deadline": Role("time", "deadline deadlineslot due dueslot duetime dueby", one_column=True),
    "content": Role(
        "id",
        "content contentid objid objectid url uri requesturi requesturl csuristem path "
        "hashedpathquery hashedhostpathquery cachekey key movieid itemid videoid fileid filename "
        "file object obj item video movie resource page lbn lba blockid block id",
    ),
    "size": Role(
        "size",
        "size objsize objectsize contentsize filesize sizebytes responsesize bytes "
        "bodybytessent bytessent scbytes responsebytes contentlength valuesize length len",
    ),
    "count": Role("whole", "opcount repeatcount repeats", one_column=True),
    "class": Role("name"),
    "cell": Role("name", "cell cellid homecell"),
    "reach": Role("name", "reach"),
    "client": Role(
        "name",
        "client clientid clientip clientaddr clientaddress clienthost cip remoteaddr "
        "remoteip remotehost requestclientip requestremoteip idorigh userid user",
    ),
    "status": Role("web", one_column=True),
    "sent": Role("web"),
    "content_length": Role("web", one_column=True),
    "range": Role("web"),
    "lifetime": Role("web"),
    "cache_status": Role("web"),
    "validator": Role("web"),
    "duration": Role("web", one_column=True),
}
WEB_ROLES = tuple(name for name, role in ROLES.items() if role.kind == "web")
SIZE_ROLES = ("sent", "content_length")
"""The web roles whose cells are written like sizes."""
NAME_ROLES = tuple(name for name, role in ROLES.items() if role.kind == "name")
CELL_ROLES = ("cell", "reach", "client")
"""These say where a request is made, and are read only for a network."""
