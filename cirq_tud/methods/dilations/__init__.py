"""Methods that apply an operator or a channel as part of one larger unitary.

They are the earlier methods of the paper's Section 3. Each file ends with its entry in the table.

    Sec. 3.1, Theorem 1: the whole channel as one isometry    stinespring.py
    Sec. 3.1, Example 2: a mixture of unitaries               ensemble.py
    Sec. 3.2, Fig. 3: one post-selected query an operator     one_query.py, for these two:
    Sec. 3.2.1, Theorem 2: the Sz.-Nagy dilation              sz_nagy.py
    Sec. 3.2.2, Lemma 1: a linear combination of unitaries    lcu.py
"""
