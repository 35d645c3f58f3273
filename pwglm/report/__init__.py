Summary = draw_bootstrap = summarise_bootstrap = None
