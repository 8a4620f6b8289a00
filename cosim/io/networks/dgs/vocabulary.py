"""What is known of DGS classes and attributes, beyond what the readers take from them.

Anything that is neither read nor listed here is named in a notice. So a gap in these lists costs
a needless notice, and a wrong entry hides a fault: list only what is certain.
"""


def _words(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).lower().split())


# Names, places, asset management and reliability.
_ANY_CLASS = """
    ID FID OP loc_name for_name chr_name fold_id desc sernum constr manuf dat_src doc_id cimRdfId
    commissionDate appr_status appr_modby appr_modif tid_ oid_ gnrl_modif gnrl_modby GPSlat GPSlon
    GPScoords cpGrid cpArea cpZone cpSite cpSubstat cpBranch cpFeed cpOwner cpOperator pOwner
    pOperator pArea pZone pDiagram icolor pStoch FOR1 FOD FOE classif
"""
# A balanced load flow has no zero or negative sequence.
_EARTHING = "nneutral cgnd iintgnd bus1n busn cpeter r0 x0 r2 x2 iNeutInter cneutcon"
# These act only through a controller, which reads them, is off, or is named in a notice.
_TAP_CONTROL = """
    usetp usp_low usp_up uset_mode t2ldc t3ldc i_cont imldc i_rem p_rem p_cub psetp psp_low psp_up
    qsetp qsp_low qsp_up ictrlside ilcph Tctrl Kctrl ildc ldcct ldcpt ldcrs ldcxs
    cpCtrlNode
"""
_SHUNT_CONTROL = "usetp_mn usetp_mx qsetp_mn qsetp_mx iQorient"
_PLANT_CONTROL = """
    ddroop ddroopoe ddroopue usp_min usp_max Qfu_min Qfu_max udeadblow udeadbup pf_over p_over
    pf_under p_under pQPcurve iopt_tdr
"""
# Short circuits and dynamics; values that follow from others; and the one reference angle.
_PLANT = f"""
    {_EARTHING} {_PLANT_CONTROL} c_pmod cSubCategory aSubCategory Inom Pmin_ucPU Pmax_ucPU phiini
    Skss Sks Ikss rtox uk Pcu Kfactor imax iNoShcContr iShcModel sgini_a cosgini_a pf_recap_a
    Tdelay iAstabint iSimModel
"""
_LOAD = f"{_EARTHING} i_scale iopt_inp slini_a coslini_a pf_recap_a ilini_a"
_SWITCH = f"{_EARTHING} iUse aUsage"
_GROUPING = "sType sShort Unom iDatCon0 iDatCon1 cTerm0 cTerm1"

NO_EFFECT = {
    kind: _words(_ANY_CLASS, names)
    for kind, names in {
        "ElmNet": "",
        "ElmTerm": "typ_id unknom iminus vtarget dvmin dvmax ivpriority ciEarthed ciEnergized",
        "StaCubic": "cterm obj_bus it2p1 it2p2 it2p3 cPhInfo iStopFeed",
        "StaSwitch": _SWITCH,
        "ElmCoup": _SWITCH,
        "RelFuse": _SWITCH,
        "TypSwitch": "Unom Ithlim Tkr Iplim Ibreak t_open",
        "TypFuse": "frq urat",
        "ElmLne": "crosssec Unom R0 X0 B0 G0 C0 c_pcond rearth",
        "ElmLnesec": "index Unom R0 X0 B0 G0 C0",
        "TypLne": """
            uline rline0 xline0 lline0 bline0 cline0 gline0 tline0 nneutral rnline xnline lnline
            bnline cnline rpnline xpnline lpnline bpnline cpnline Ithr rtemp tmax alpha mlei imiso
            qurs shins shtyp fr_sheath
        """,
        "ElmTr2": f"""
            {_TAP_CONTROL} {_EARTHING} i_auto cgnd_h cgnd_l cpeter_h cpeter_l re0tr_h re0tr_l
            xe0tr_h xe0tr_l i_eahv i_ealv bushvn buslvn
        """,
        "TypTr2": """
            uk0tr ur0tr x0tor0 zx0hl_n zx0hl_h zx0hl_l rtox0_n tr2cn_h tr2cn_l oltc itrdl_lv
            itrdr_lv
        """,
        "ElmTr3": f"{_TAP_CONTROL} {_EARTHING} i_auto_hl cgnd_h cgnd_m cgnd_l",
        "TypTr3": "uk0hm uk0ml uk0hl ur0hm ur0ml ur0hl tr3cn_h tr3cn_m tr3cn_l",
        "ElmZpu": """
            r0_pu x0_pu r0_pu_ji x0_pu_ji gi0_pu bi0_pu gj0_pu bj0_pu r2_pu x2_pu r2_pu_ji x2_pu_ji
            iz2eqz1
        """,
        "ElmSind": "",
        "ElmScap": "ucn",
        "ElmLod": _LOAD,
        "ElmLodlv": f"{_LOAD} cHasPartLod",
        "ElmLodlvp": _LOAD,
        "ElmLodmv": f"{_LOAD} sgini_a cosgini_a",
        "TypLod": "cP cQ lodst loddy kpf kqf tpf tqf tpu tqu t1 udmin udmax",
        "ElmShnt": f"{_EARTHING} {_TAP_CONTROL} {_SHUNT_CONTROL} Qact Qmax cutot cucap curea",
        "ElmXnet": f"""
            {_EARTHING} c_pmod snss snssmin ikss ikssmin rntxn rntxnmin xntrn xntrnmin z2tz1
            z2tz1min r0tx0 r0tx0min x0tx1 x0tx1min cmax cmin xd xq tag Re Xe
        """,
        "ElmSym": _PLANT,
        "TypSym": """
            ugn xd xq xds xqs xdss xqss xdsss xdsat xl xrl xrlq rstr xstr satur nslty x0sy r0sy x2sy
            r2sy iopt_data tds tqs tdss tqss tds0 tqs0 tdss0 tqss0 h tag iturbo isat sg10 sg12 dpu
        """,
        "ElmAsm": _PLANT,
        "TypAsmo": """
            ugn pgn effic i_mode aiazn amazn amkzn anend frequ i_cage nppol nslty rstr xstr xm xmrtr
            rrtrA xrtrA rtox
        """,
        "ElmGenstat": _PLANT,
        "ElmPvsys": _PLANT,
        "IntQlim": "inputmod cap_Ppu cap_Qmnpu cap_Qmxpu",
        "ElmFeeder": "obj_id iorient Iset Sset Pset Qset scale0",
        "ComLdf": "itrlx ictrlx errlf erreq iStepAdapt iopt_lev",
        "ElmBoundary": "cubicles ciorient",
        **dict.fromkeys(("ElmArea", "ElmZone", "ElmBay", "ElmBranch"), _GROUPING),
        **dict.fromkeys(("ElmSite", "ElmSubstat", "ElmTrfstat"), _GROUPING),
    }.items()
}
"""Each class that is read, with its attributes that do not bear on a balanced steady state."""

NEUTRAL = {
    **dict.fromkeys(("outserv", "iearth", "systp", "i_model", "i_dist", "i3loc", "gcap"), 0.0),
    **dict.fromkeys(("kpf", "k", "pmode", "idfig", "mode_pgi", "ron", "xon", "r_on"), 0.0),
    **dict.fromkeys(("u0", "zonefact", "uratio", "ratfac", "pmaxratf"), 1.0),
    **dict.fromkeys(("scaleqmin", "scaleqmax", "scloadfac", "scgenfac", "scmotfac"), 100.0),
    **dict.fromkeys(("iopt_net", "iopt_lim", "iopt_plim", "iopt_fls", "iopt_apdist"), 0.0),
    "top": 20.0,
}
"""Attributes that, where they are not read, have no effect at this one value."""

ASSUMED: dict[str, tuple[float, str]] = {
    "outserv": (0, "in service"),
    "ntnum": (1, "one transformer"),
    "nt3nm": (1, "one transformer"),
    "nlnum": (1, "one circuit"),
    "ngnum": (1, "one machine"),
    "scale0": (1, "no scaling"),
    "gscale": (1, "no scaling"),
    "fline": (1, "no derating"),
    "ratfac": (1, "no derating"),
    "inAir": (0, "in the ground"),
    "ntrcn": (0, "no automatic taps"),
    "tap_side": (0, "taps on the high side"),
    "nntap0": (0, "neutral tap"),
    "nt2ag": (0, "no phase shift"),
    "nt3ag_m": (0, "no phase shift"),
    "nt3ag_l": (0, "no phase shift"),
    "itapos": (0, "taps at the star point"),
    "curmg": (0, "no magnetising current"),
    "curm3": (0, "no magnetising current"),
    "pfe": (0, "no iron losses"),
    "ncapa": (1, "one step switched in"),
    "iswitch": (0, "no automatic switching"),
    **dict.fromkeys(("aP", "aQ"), (0, "no first term in the voltage dependence")),
    **dict.fromkeys(("bP", "bQ"), (0, "no second term in the voltage dependence")),
    "i_mot": (0, "a generator"),
    "iv_mode": (0, "no voltage control"),
    "pf_recap": (0, "Q has the sign of P"),
    "pfg_recap": (0, "Q has the sign of P"),
}
"""What stands in for an attribute that an export lacks, and what that means."""

# Drawings, folders, protection, measurement, harmonics, reliability and dynamic models. A Matrix
# holds the cells of another object's attribute, which is accounted for there.
WITHOUT_EFFECT = (
    "General", "IntGrf", "IntGrfcon", "IntGrfnet", "IntGrfgroup", "IntGrflayer", "IntFolder",
    "IntPrjfolder", "IntCase", "IntMon", "ElmRes", "TypBar", "ElmRelay", "TypRelay", "StaCt",
    "StaVt", "TypCt", "TypVt", "StaVmea", "StaImea", "StaPqmea", "TypHmccur", "StoTyplne",
    "StoTypbar", "StoTyptrf", "ElmComp", "ElmDsl", "ElmPhi", "IntRef", "IntTemplate", "Matrix",
)  # fmt: skip
TOWERS = ("ElmTow", "TypTow", "TypGeo", "TypCon", "TypCabsys", "TypCab")
"""Only their resulting impedances are taken, which a notice on each such line says."""

_SPELLINGS = {kind.lower(): kind for kind in (*NO_EFFECT, *WITHOUT_EFFECT, *TOWERS)}


def class_name(written: str) -> str:
    """Exports differ in their capitals, as in ElmLodLV and ElmGenStat."""
    return _SPELLINGS.get(written.lower(), written[:3].capitalize() + written[3:])
