"""The text formats. The first that recognises a file reads it; any other file is a plain table."""

from simulator.traces.formats import clf, json_lines, load_balancer, s3, squid, w3c, zeek
from simulator.traces.formats.arc import ARC
from simulator.traces.formats.cloudphysics import CLOUDPHYSICS
from simulator.traces.formats.ibm_object_store import IBM_OBJECT_STORE
from simulator.traces.formats.id_lists import IDS, LIRS
from simulator.traces.formats.meta import META_CDN, META_KV
from simulator.traces.formats.movielens import MOVIELENS
from simulator.traces.formats.msr import MSR
from simulator.traces.formats.tencent_photo import TENCENT_PHOTO
from simulator.traces.formats.trace_file import TextFormat
from simulator.traces.formats.twitter import TWITTER
from simulator.traces.formats.webcachesim import WEBCACHESIM
from simulator.traces.formats.wikimedia import WIKIMEDIA

TEXT_FORMATS: list[TextFormat] = [
    # Logs. A line of S3's, or a JSON line that quotes a request, can also pass for CLF.
    TextFormat("jsonl", json_lines.recognises, json_lines.open_json_lines),
    TextFormat("zeek", zeek.recognises, zeek.open_zeek),
    TextFormat("w3c", w3c.recognises, w3c.open_w3c),
    TextFormat("s3", s3.recognises, s3.open_s3),
    TextFormat("elb", load_balancer.recognises, load_balancer.open_load_balancer),
    TextFormat("clf", clf.recognises, clf.open_clf),
    TextFormat("squid", squid.recognises, squid.open_squid),
    # Published traces, from the strongest evidence to the weakest
    IBM_OBJECT_STORE,
    LIRS,
    IDS,
    TWITTER,
    MSR,
    TENCENT_PHOTO,
    META_KV,
    META_CDN,
    CLOUDPHYSICS,
    MOVIELENS,
    ARC,
    WIKIMEDIA,
    WEBCACHESIM,
]
