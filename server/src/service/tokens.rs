//! `TokenService`.

use equipoise_proto::v1;
use equipoise_proto::v1::token_service_server::TokenService;
use tonic::{Request, Response};

use super::{Answer, Service, caller, tenant, ticket};

#[tonic::async_trait]
impl TokenService for Service {
    async fn replace_token(
        &self,
        request: Request<v1::ReplaceTokenRequest>,
    ) -> Answer<v1::ReplaceTokenResponse> {
        tenant(&request)?;
        let (v1::ReplaceTokenRequest { session_id, agent }, ticket) = (request.get_ref(), ticket(&request)?);
        let found = self.host.locate(session_id, caller(&request)?, &ticket).await?;
        let token = self.host.replace_token(session_id.clone(), found, agent, &ticket).await?;
        Ok(Response::new(v1::ReplaceTokenResponse { token }))
    }
}
