import type { Command } from 'commander'
import { copy, type CopyOptions } from '../copy/copy.js'
import { EXIT, pluralize, printProblem } from './output.js'
import { ProgressLine } from './progress-line.js'

export function addCopy(program: Command): void {
  program
    .command('copy')
    .description('copy every row into an empty database, from SQLite to PostgreSQL or back, all or none')
    .option('--from <url>', 'the database to read: a SQLite file or postgres://…')
    .option('--to <url>', 'the database to fill, whose tables must be empty')
    .option('--create', 'make the tables that it lacks, with keys, foreign keys and plain indexes')
    .addHelpText(
      'after',
      '\nExample:\n  kysely-store copy --from app.db --to postgres://localhost/app --create',
    )
    .action(async (flags: CopyOptions, command: Command) => {
      // Not `requiredOption`, whose error would come before the hint for a mistyped flag.
      if (!flags.from || !flags.to) command.error('error: give both --from and --to')
      const line = new ProgressLine()
      let committing = false
      for (const signal of ['SIGINT', 'SIGTERM'] as const) {
        process.on(signal, () => {
          // The commit may already have happened, so wait for its result instead of reporting that nothing was copied.
          if (committing) return
          line.clear()
          printProblem('error', 'The copy was interrupted. Nothing was copied.')
          process.exit(EXIT[signal])
        })
      }
      const { tables, notes } = await copy({
        ...flags,
        onProgress(progress) {
          committing = progress.phase === 'committing'
          line.show(progress)
        },
      }).finally(() => line.clear())
      for (const note of notes) console.log(`note: ${note}`)
      const rows = tables.reduce((sum, table) => sum + table.rows, 0)
      console.log(`Copied and verified ${pluralize(rows, 'row')} in ${pluralize(tables.length, 'table')}.`)
    })
}
