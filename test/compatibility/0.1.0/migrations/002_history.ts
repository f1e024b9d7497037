import type { Kysely } from 'kysely'
import { disableHistory, enableHistory } from 'kysely-store/migrate'

export const up = (db: Kysely<unknown>) => enableHistory(db, 'person')
export const down = (db: Kysely<unknown>) => disableHistory(db, 'person')
