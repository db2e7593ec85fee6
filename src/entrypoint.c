// Registers the routines of the Rust library, which also keeps the linker from dropping it.
void R_init_epilatent_extendr(void *dll);

void R_init_epilatent(void *dll) {
    R_init_epilatent_extendr(dll);
}
