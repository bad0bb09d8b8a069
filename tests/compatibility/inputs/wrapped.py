from mechanisms import Mechanism, get_mechanism


class Vcg(Mechanism):
    def clear(self, market, bids):
        return get_mechanism("vcg").clear(market, bids)
