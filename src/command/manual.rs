//! Shell completions and man pages, made from the command line's own definition.

use std::path::PathBuf;

use clap::Command;

use crate::console::write_out;
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct ManArgs {
    /// Write lapdes.1, lapdes-run.1 and the rest into this folder
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, mut cli: Command) -> Result {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut cli, "lapdes", &mut script);
    write_out(format_args!("{}", String::from_utf8_lossy(&script)));
    Ok(())
}

pub fn man(args: &ManArgs, cli: Command) -> Result {
    if let Some(folder) = &args.out {
        return std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(cli, folder))
            .map_err(Failure::cannot("write", folder));
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(cli).render(&mut page).map_err(|error| Failure::Failed(error.to_string()))?;
    write_out(format_args!("{}", String::from_utf8_lossy(&page)));
    Ok(())
}
