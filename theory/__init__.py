from theory.model.m_model import MModel
from theory.model.rule import PairRule
