import { SchemaMismatchError } from '../errors.js'
import type { AddNote, CopySource } from './endpoint.js'
import { linesOf } from './lines.js'
import type { CopyTable } from './structure.js'

const RECORD = 'kysely_migration'

export const isMigrationTable = ({ name }: CopyTable): boolean => name === RECORD || name === `${RECORD}_lock`

interface Side {
  readonly endpoint: CopySource
  readonly tables: readonly CopyTable[]
}

/**
 * Which of Kysely's migration tables to copy. A target that has run migrations keeps its own record of them. Any
 * other gets the source's, so that `migrate` continues from there.
 */
export async function migrationTablesToCopy(
  from: Side,
  to: Side,
  create: boolean,
  note: AddNote,
): Promise<CopyTable[]> {
  const [ranOnSource, ranOnTarget] = [await namesIn(from), await namesIn(to)]
  if (ranOnSource.length === 0) return []
  if (ranOnTarget.length > 0) {
    const only = (names: string[], others: string[]): string | undefined =>
      names.find((it) => !others.includes(it))
    const [behind, ahead] = [only(ranOnSource, ranOnTarget), only(ranOnTarget, ranOnSource)]
    if (behind === undefined && ahead === undefined) return []
    // Even with the same columns, a migration that changes rows would miss the copied ones, or run on them twice.
    throw new SchemaMismatchError(
      `Cannot copy: the migration ${behind ?? ahead} has run on the ${behind ? 'source' : 'target'} alone. ` +
        'Run `kysely-store migrate` on the other database first. Nothing was copied.',
    )
  }
  const isInTarget = ({ name }: CopyTable): boolean => to.tables.some((table) => table.name === name)
  const tables = from.tables
    .filter(isMigrationTable)
    .filter((table) => (isInTarget(table) ? table.name === RECORD : create))
  if (!tables.some(({ name }) => name === RECORD)) {
    note(`The target has no table ${RECORD}, so it does not know which migrations have run.`)
  }
  return tables
}

async function namesIn({ endpoint, tables }: Side): Promise<string[]> {
  const table = tables.find(({ name }) => name === RECORD)
  const column = table?.columns.find(({ name }) => name === 'name')
  const names: string[] = []
  if (!table || !column) return names
  for await (const batch of endpoint.read(table, [{ column, type: column.type }]))
    names.push(...linesOf(batch))
  return names
}
