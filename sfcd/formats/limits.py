"""What input may ask for. Each limit is far above real use, and bounds the time or space that input can take."""

KIB = 1024
MIB = 1024 * KIB

FILE_BYTES = 64 * MIB
FILE_NESTING = 64
#: How many values YAML aliases may add to a file.
ALIASED_VALUES = 1_000_000
#: How many the defaults of GraphML's keys may add.
DEFAULTED_VALUES = 5_000_000

#: Of an archive or a folder.
PACKAGE_ENTRIES = 10_000
#: The archives in a package may together unpack to this many times their size on disk, or else to `FILE_BYTES`.
PACKAGE_RATIO = 200
INNER_PACKAGES = 64
#: Of all the descriptors that are read at once.
DESCRIPTOR_BYTES = 2 * MIB
DESCRIPTOR_DOCUMENTS = 1000
DESCRIPTOR_VALUES = 100_000
DESCRIPTOR_TYPES = 5000
#: As YAML has it for a plain key.
DESCRIPTOR_KEY_CHARACTERS = 1024
#: Look-ups in the descriptors, and then steps in making one chain's links and rules of them.
DESCRIPTOR_STEPS = 1_000_000
WIRING_STEPS = 200_000
FLAVOURS = 64
SERVICE_NESTING = 8

EVENT_BYTES = 8 * MIB
#: Of pydantic's JSON parser.
EVENT_NESTING = 200
ID_CHARACTERS = 512
#: Servers in one request's `avoid`.
AVOIDED = 10_000

NAME_CHARACTERS = 256
FUNCTIONS = 64
CHAIN_LINKS = 256
#: Entries in a chain's `delay_limits` and in its `diverse`, and routes in one of the latter.
ROUTE_RULES = 32
CHAIN_RESOURCES = 64
CHAIN_BYTES = 256 * KIB
AMOUNT = 10**12
COUNT = 10**7
#: The widest metric that IS-IS has.
METRIC = 2**24

#: What sfcd writes in one record, safely under Kafka's default of 1 MiB.
RECORD_BYTES = 900_000

#: Of a plan for growth. It is five years of months.
PERIODS = 60
#: A demand's growth in one period, as a share of it.
GROWTH = 1000
BUDGET = 10**15
