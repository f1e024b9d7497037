import { relative } from 'node:path'
import type { Command } from 'commander'
import { check } from '../codegen/check.js'
import { EXIT, pluralize } from './output.js'

interface Flags {
  readonly config?: string
  readonly url?: string
  readonly out?: string
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description('say whether the generated file would work on a database, and exit 1 if not')
    .option('--config <file>', 'the config file, which flags override (default: codegen.config.ts)')
    .option('--url <url>', 'a SQLite file or postgres://… (default: DATABASE_URL, also from .env)')
    .option('--out <file>', 'the generated file (default: generated/schema.ts)')
    .addHelpText('after', '\nExample:\n  kysely-store check --url postgres://localhost/app')
    .action(async ({ config, ...flags }: Flags) => {
      const { loadConfig } = await import('../codegen/load-config.js')
      const { loadSchema } = await import('../codegen/load-schema.js')
      const { url, out = 'generated/schema.ts' } = await loadConfig(config, flags)
      const differences = await check({ schema: await loadSchema(out), url })
      for (const { severity, message } of differences) console.log(`${severity}: ${message}`)
      const errors = differences.filter(({ severity }) => severity === 'error').length
      const verdict =
        errors > 0
          ? `would not work on this database (${pluralize(errors, 'error')})`
          : 'works on this database'
      console.log(`${relative('', out)} ${verdict}.`)
      if (errors > 0) process.exitCode = EXIT.failure
    })
}
