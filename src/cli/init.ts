import type { Command } from 'commander'

interface Flags {
  readonly url?: string
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('write a config and a first migration, and overwrite nothing')
    .option(
      '--url <url>',
      'a SQLite file or postgres://… (default: DATABASE_URL, also from .env, else app.db)',
    )
    .addHelpText('after', '\nExample:\n  kysely-store init --url app.db')
    .action(async ({ url }: Flags) => {
      const { initProject: startProject } = await import('../codegen/init-project.js')
      for (const line of await startProject(url)) console.log(line)
    })
}
