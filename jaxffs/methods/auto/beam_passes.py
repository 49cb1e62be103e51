from jaxffs.methods.base import Session
def share_time(session: Session) -> None:
    session.swarm(session.left())
