from .cells import check_thousands as check_thousands, fault as fault
from .lowestoft import (
    kind_of as kind_of,
    read_index as read_index,
    read_lowestoft as read_lowestoft,
    read_tuning as read_tuning,
)
from .r_binary import read_r as read_r
from .r_objects import RObject as RObject
from .r_text import read_r_text as read_r_text
from .sheets import read_sheet as read_sheet
from .tables import read_flstock as read_flstock, read_table as read_table, selected as selected, slots_of as slots_of
from .text import read_text as read_text
