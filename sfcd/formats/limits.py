"""What input may ask for. Each limit is far above real use, and bounds the time or space that input can take."""

KIB = 1024
MIB = 1024 * KIB

FILE_BYTES = 64 * MIB
FILE_NESTING = 64
#: How many values YAML aliases may add to a file.
ALIASED_VALUES = 1_000_000

EVENT_BYTES = 8 * MIB
#: Of pydantic's JSON parser.
EVENT_NESTING = 200
ID_CHARACTERS = 512

NAME_CHARACTERS = 256
FUNCTIONS = 64
CHAIN_LINKS = 256
CHAIN_RESOURCES = 64
CHAIN_BYTES = 256 * KIB
AMOUNT = 10**12
COUNT = 10**7

#: What sfcd writes in one record, safely under Kafka's default of 1 MiB.
RECORD_BYTES = 900_000
