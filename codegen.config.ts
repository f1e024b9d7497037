import { defineConfig } from 'kysely-store/codegen'

// With no url and no DATABASE_URL, the types come from running the migrations on a throw-away database.
export default defineConfig({
  migrations: 'examples/migrations',
  conventions: { version: 'version', createdAt: 'created_at', updatedAt: 'updated_at' },
})
