from .cells import check_thousands as check_thousands
from .lowestoft import (
    kind_of as kind_of,
    read_index as read_index,
    read_lowestoft as read_lowestoft,
    read_tuning as read_tuning,
)
from .sheets import read_sheet as read_sheet
from .tables import read_flstock as read_flstock, read_table as read_table, slots_of as slots_of
