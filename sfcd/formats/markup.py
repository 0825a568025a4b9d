"""XML, without the declarations that can expand without limit."""

from xml.etree import ElementTree

from sfcd.formats.errors import BadInput, Fault


def parse(source: str, file: str) -> ElementTree.Element:
    if "<!ENTITY" in source:
        raise BadInput(Fault("declares XML entities, which can expand without limit; remove them", file))
    if "<!ATTLIST" in source:
        raise BadInput(Fault("declares XML attribute defaults, which can expand without limit; remove them", file))
    try:
        return ElementTree.fromstring(source.strip())
    except ElementTree.ParseError as error:
        raise BadInput(Fault(f"is not valid XML: {error}", file, error.position[0])) from None
