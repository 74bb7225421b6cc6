"""Are these knockoffs to be trusted?"""
