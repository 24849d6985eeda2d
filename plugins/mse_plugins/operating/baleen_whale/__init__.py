"""The IWC's trial model of a baleen whale stock."""
