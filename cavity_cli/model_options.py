"""The options that describe a disease and its tests. Every command that can use one has it."""

_LAWS = "3, table:2=0.3,4=0.7, geometric:MEAN, gamma:MEAN,SD or lognormal:MEAN,SD"
LEARNABLE = (
    "gamma, lam, mu, immune, false-rate, sensitivity, specificity, symptomatic, share, and the "
    "mean of latency or period"
)

DISEASE = {
    "mu": (float, "SIR: probability of recovering in one step.  [default: SI]"),
    "delta": (int, "dSIR: the infectious period.  [default: SI]"),
    "period": (str, f"The infectious period's law: {_LAWS}."),
    "latency": (str, "SEIR: the law of the time spent exposed, written as for --period."),
    "infectivity": (
        str,
        "Factors on lam from the end of the latency, as 0.5,1,0.3, and then 0; or a shape "
        "gamma:MEAN,SD or lognormal:MEAN,SD.",
    ),
    "mixture": (
        str,
        'Groups with another course, as "share=0.3 strength=0.33 symptoms=no; share=0.1 '
        'period=14". They can also have their own latency and infectivity.',
    ),
    "immune": (float, "Probability of being immune from the start.  [default: 0]"),
}
ACCURACY = {
    "false_rate": (float, "Probability of a wrong result.  [default: 0]"),
    "sensitivity": (float, "Of a test with two results.  [default: 1 − false rate]"),
    "specificity": (float, "Of a test with two results.  [default: 1 − false rate]"),
}
PROTOCOL = {
    "dilution": (float, "Fraction not tested at random.  [default: 0]"),
    "test_time": (str, "4, or 2..6 for a uniform range.  [default: T]"),
    "rounds": (str, "Times such as 3,5,7, at each of which every node can be tested."),
    "test": (str, "What a test tells: ever, active or state.  [default: ever]"),
    **ACCURACY,
    "symptomatic": (float, "Probability that an infected node is tested for its symptoms."),
    "sensors": (float, "Fraction that reveal their infection time.  [default: 0]"),
}

# On one network:
SPREADING = {
    "gamma": (float, "Probability of being a source."),
    "lam": (
        str,
        "Probability of transmitting in one contact, unless CONTACTS has its own. For one layer, "
        "as home=0.4; repeatable.",
    ),
    **DISEASE,
    "mu": (str, "SIR: probability of recovering in one step, or a table node,mu.  [default: SI]"),
    "immune": (str, "Probability of being immune from the start, or a table node,immune."),
    "outside": (float, "Probability of infection from outside in one step.  [default: 0]"),
}
OBSERVING = {
    "test": (str, "The kind of test, in rows without a test_kind: ever, active or state."),
    **ACCURACY,
    "symptomatic": PROTOCOL["symptomatic"],
    "dilution": (float, "With --symptomatic: the fraction not tested at random."),
    "test_time": (int, "With --symptomatic: when nodes without a row went untested.  [default: T]"),
    "rounds": (str, "With --symptomatic: several such times, as 3,5,7."),
}
