"""Where a procedure departs from the source whose name it bears."""

from plugin.engine.model.results import Result

_ISO_9846 = (
    "ISO 9846, equation 5, reduces each series with the instrument's known temperature response. "
    "Here readings are reduced by a curve that was fitted at this site, or not at all.",
    "ISO 9846, 5.6.3, asks for series within 5° of the usual angle of incidence. Here all "
    "series under 60° are averaged, or under 75° where those are too few.",
)
_FITTED = (
    "Its correction functions are not published. Those that the config does not give are fitted "
    "to this data, and hold only for the conditions seen. The notes say which.",
)
_BY_METHOD = {
    "iso9846-alternating": _ISO_9846,
    "iso9846-continuous": _ISO_9846,
    "iso9847": (
        "One-minute means take the place of the readings of a series.",
        "With too few clear hours it takes ISO 9847's procedure for cloud, which SFERA II D11.5 "
        "holds unfit for measuring the solar resource. The notes name the sky that was used.",
    ),
    "rsi-dlr2008": _FITTED,
    "rsi-vignola2017": _FITTED,
}
_LONG_TERM = (
    "The constant comes from the instrument's daily observations, at 45° of incidence, and not "
    "from the series that the procedure prescribes."
)


def of(result: Result) -> list[str]:
    return [*[_LONG_TERM] * result.long_term, *_BY_METHOD.get(result.estimate.method, ())]
