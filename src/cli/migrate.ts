import { Option, type Command } from 'commander'
import type { MigrateOptions } from '../migrate/migrate.js'

interface Flags extends Partial<MigrateOptions> {
  readonly config?: string
}

export function addMigrate(program: Command): void {
  program
    .command('migrate')
    .description('run the migrations that have not run yet, all or none')
    .option('--config <file>', 'the config file, which flags override (default: codegen.config.ts)')
    .option('--url <url>', 'a SQLite file or postgres://… (default: DATABASE_URL, also from .env)')
    .option('--migrations <folder>', 'the folder of migrations')
    .option('--to <name>', 'go up or down to this migration')
    .addOption(new Option('--down', 'revert the latest migration').conflicts('to'))
    .addHelpText('after', '\nExample:\n  kysely-store migrate --url app.db --migrations migrations')
    .action(async ({ config, to, down, ...flags }: Flags) => {
      const { loadConfig } = await import('../codegen/load-config.js')
      const { migrate } = await import('../migrate/migrate.js')
      const { url, migrations } = await loadConfig(config, flags)
      // The cast is safe: `migrate` reports a missing `url` or `migrations` itself.
      const { applied, reverted } = await migrate({ url, migrations, to, down } as MigrateOptions)
      for (const name of applied) console.log(`Applied ${name}.`)
      for (const name of reverted) console.log(`Reverted ${name}.`)
      if (applied.length + reverted.length === 0) console.log('Nothing to migrate.')
    })
}
