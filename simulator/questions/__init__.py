"""The five questions that an operator asks of a log: choosing their study, and answering them."""
