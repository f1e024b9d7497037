import type { Kysely } from 'kysely'
import { disableHistory, enableHistory } from 'kysely-store/migrate'

export async function up(db: Kysely<unknown>): Promise<void> {
  await enableHistory(db, 'person')
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await disableHistory(db, 'person')
}
