"""The options that describe a disease and its tests. Every command that can use one has it."""

_LAWS = "3, table:2=0.3,4=0.7, geometric:MEAN, gamma:MEAN,SD or lognormal:MEAN,SD"
LEARNABLE = (
    "gamma, lam, mu, immune, false-rate, sensitivity, specificity, symptomatic, share, and the "
    "mean of latency or period"
)

DISEASE = {
    "mu": (float, "Probability of recovering in one step (SIR).  [default: no recovery]"),
    "delta": (int, "Recover after exactly this many steps (dSIR).  [default: no recovery]"),
    "period": (str, f"The law of the number of steps spent infectious: {_LAWS}."),
    "latency": (
        str,
        "The law of the steps from infection to being infectious (SEIR), as for --period.",
    ),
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
    "false_rate": (float, "Probability that a test gives a wrong result.  [default: 0]"),
    "sensitivity": (float, "Probability that a test finds a case.  [default: 1 − false rate]"),
    "specificity": (
        float,
        "Probability that anyone else tests negative.  [default: 1 − false rate]",
    ),
}
PROTOCOL = {
    "dilution": (float, "Fraction of people, chosen at random, who are not tested.  [default: 0]"),
    "test_time": (
        str,
        "When people are tested: at time 4, or each at a random time in 2..6.  [default: T]",
    ),
    "rounds": (str, "Times such as 3,5,7, at each of which every node can be tested."),
    "test": (
        str,
        "What a test tells: whether someone was ever infected (ever), whether they are "
        "infectious now (active), or their state (state).  [default: ever]",
    ),
    **ACCURACY,
    "symptomatic": (float, "Probability that an infected node is tested for its symptoms."),
    "sensors": (float, "Fraction of people whose exact infection time is known.  [default: 0]"),
}

# On one network:
SPREADING = {
    "gamma": (float, "Probability of being a source: infected at time 0."),
    "lam": (
        str,
        "Probability of transmitting in one contact, unless CONTACTS has its own. For one layer, "
        "as home=0.4; repeatable.",
    ),
    **DISEASE,
    "mu": (
        str,
        "Probability of recovering in one step, or a table node,mu.  [default: no recovery]",
    ),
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
