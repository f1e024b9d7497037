import { defineConfig } from 'kysely-store/codegen'

export default defineConfig({
  migrations: 'migrations',
  conventions: {
    version: 'version',
    createdAt: 'created_at',
    updatedAt: 'updated_at',
    deletedAt: 'deleted_at',
  },
  tables: {
    adult: { key: ['id'] },
    person: { relations: { pet: 'pets' } },
    ledger_entry: {
      appendOnly: true,
      columns: {
        units: 'bigint',
        paid_at: { stored: 'iso' },
        meta: { kind: 'json', type: '{ tags: string[] }' },
      },
    },
  },
})
