# A note on the worst of three assets, struck on 2025-06-18, to price with a fitted model.
#   wmsv calibrate A=a.csv B=b.csv C=c.csv --correlation abc-closes.csv --out fitted.yaml
#   wmsv price fitted.yaml note.yaml
# The fit supplies the model, the curves, the spots and the date (2026-01-05).
market:
  assets:     # the file has a column for each; it is generated, like the chains
    A: {fixings: abc-closes.csv}
    B: {fixings: abc-closes.csv}
    C: {fixings: abc-closes.csv}

option:
  name: Worst-of note
  type: autocallable
  basket: {kind: worst_of, initial: {A: 98.91, B: 95.43, C: 112.91}}
  dates: {every: 3m, from: 2025-09-18}
  maturity: 2027-06-18
  coupon: 2%
  coupon_level: 85%
  memory: true
  autocall_level: 100%
  protection_level: 65%
  notional: 1_000_000
